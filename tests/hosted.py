"""Starting runs on a real service, and waiting for them."""

from helpers import CATALYSTS, wait_until

from orchestrator import read_instance

INSTANCE = read_instance(CATALYSTS, goal="max").model_dump()


def submit(client, oracle="manual", instance=INSTANCE, **more):
    response = client.post("/v1/runs", json={"instance": instance, "oracle": oracle, **more})
    assert response.status_code == 201, response.text
    return f"/v1/runs/{response.json()['run']}"


def settled(client, run):
    return wait_until(lambda: (result := client.get(run).json())["status"] != "running" and result)
