// The one-file report: a run's view, from the data inside the file.

const { instance, result, events, answers, isTrial } = JSON.parse(document.getElementById("data").textContent);
const saveAnswers = () => saveFile(new Blob([answers], { type: "text/csv" }), fileName(result, "answers.csv"));
const view = runView(instance, { downloads: button("Download answers", saveAnswers), isTrial });
show(main, view.node);
events.forEach(view.addEvent);
view.update(result);
