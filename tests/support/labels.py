"""Usage labels and policies, set by Adobe's own calls."""

from support.emulator import unique


def label(emulator, dataset, *labels):
    body = {"entityId": {"namespace": "AEP", "id": dataset.id, "type": "dataset"}, "labels": labels}
    emulator.api("POST", f"dataset/datasets/{dataset.id}/labels", json=body)


def action_denying(emulator, *labels):
    """A new action, with an enabled policy that denies these labels together."""
    name = unique()
    emulator.api("PUT", f"dulepolicy/marketingActions/custom/{name}", json={})
    deny = {"operator": "AND", "operands": [{"label": one} for one in labels]}
    policy = {"name": "No models", "status": "ENABLED", "deny": deny}
    policy["marketingActionRefs"] = [f"../marketingActions/custom/{name}"]
    emulator.api("POST", "dulepolicy/policies/custom", json=policy)
    return f"custom/{name}"
