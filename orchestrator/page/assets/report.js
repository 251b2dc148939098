const { instance, result, events } = JSON.parse(document.getElementById("data").textContent);
const view = runView(instance);
show(main, view.node);
events.forEach(view.addEvent);
view.update(result);
