"""Starts aep-emulator, and steers and watches it."""

import contextlib
import io
import json
import os
import re
import subprocess
import time
import uuid
from dataclasses import dataclass

import pyarrow.parquet as pq
import requests

from aep_spark import testing
from support.checks import eventually

# Nobody has seen the service refuse these, and a server that does would leave the usual SQL untested.
PREFERRED_WAYS = {"legacy_times": False, "table_database": "served"}


@dataclass
class Dataset:
    id: str
    name: str
    path: str


def unique(prefix="t"):
    return f"{prefix}_{uuid.uuid4().hex[:10]}"


def run_load(data, *arguments):
    command = [os.environ["AEP_EMULATOR"], "load", "--data", str(data), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


class Emulator(testing.Emulator):
    def __init__(self, folder):
        super().__init__(folder / "data")
        self.folder = folder
        self.url = self.env["AEP_PLATFORM_URL"]
        self.http = requests.Session()
        self.http.trust_env = False
        self.http.headers.update(
            {
                "Authorization": f"Bearer {self.env['USER_TOKEN']}",
                "x-api-key": self.env["SERVICE_API_KEY"],
                "x-gw-ims-org-id": self.env["ORG_ID"],
            }
        )
        self.reset()

    def call(self, method, path, **arguments):
        reply = self.http.request(method, f"{self.url}/{path}", timeout=60, **arguments)
        assert reply.ok, reply.text
        return reply.json() if reply.content else None

    def api(self, method, path, **arguments):
        """What this makes in the registry is found by the time that it returns."""
        reply = self.call(method, f"data/foundation/{path}", **arguments)
        if method == "POST" and path.startswith("schemaregistry"):
            self.catch_up("registry_delay_ms")
        return reply

    def reset(self):
        for part in ["settings", "faults", "log"]:
            self.call("DELETE", f"emulator/{part}")
        self.set(delay_ms=10, strict_quotes=True, observed=True, **PREFERRED_WAYS)

    def catch_up(self, *delays):
        """Waits until what has just changed shows: by default in every way, or else in those of these settings."""
        settings = self.call("GET", "emulator/settings")
        names = delays or [name for name in settings if name.endswith("_delay_ms")]
        time.sleep(max(settings[name] for name in names) * settings["time_scale"] / 1000)

    def set(self, **settings):
        self.call("PATCH", "emulator/settings", json=settings)

    def faults(self, *rules):
        self.call("PUT", "emulator/faults", json=rules)

    def log(self, pattern=""):
        return [entry for entry in self.call("GET", "emulator/log") if re.search(pattern, entry["event"])]

    def clear_log(self):
        self.call("DELETE", "emulator/log")

    def new_token(self):
        form = {"grant_type": "client_credentials", "client_id": self.env["SERVICE_API_KEY"], "scope": "openid"}
        return self.call("POST", "ims/token/v3", data={**form, "client_secret": "emulator-client-secret"})[
            "access_token"
        ]

    def revoke(self, token):
        self.call("DELETE", f"emulator/tokens/{token}")

    def sessions(self):
        return self.call("GET", "emulator/sessions")

    def load(self, source, *arguments, name=None, into=None, **parquet):
        """`source` is a path, or a pyarrow table."""
        name, path = name or unique(), source
        if hasattr(source, "schema"):
            path = self.folder / f"{unique()}.parquet"
            pq.write_table(source, path, **parquet)
        done = run_load(self.data, path, *(["--into", into.id] if into else ["--name", name]), *arguments)
        assert done.returncode == 0, done.stderr
        return Dataset(done.stdout.strip(), into.name if into else name, str(path))

    def ingest(self, dataset, tables, wait=True):
        """Lands each table as a batch, by Batch Ingestion. Without `wait`, Catalog may not show that yet."""
        opened = []
        for table in tables:
            body = {"datasetId": dataset.id, "inputFormat": {"format": "parquet"}}
            batch, content = self.api("POST", "import/batches", json=body)["id"], io.BytesIO()
            pq.write_table(table, content)
            self.api("PUT", f"import/batches/{batch}/datasets/{dataset.id}/files/a.parquet", data=content.getvalue())
            self.api("POST", f"import/batches/{batch}", params={"action": "COMPLETE"})
            opened.append(batch)
        eventually(lambda: all(self.document("batches", id)["status"] == "success" for id in opened), 120)
        if wait:
            self.catch_up()

    @contextlib.contextmanager
    def copies(self, dataset, count):
        """The names of more datasets with the same schema, which last as long as the context."""
        schema = self.api("GET", f"catalog/dataSets/{dataset.id}")[dataset.id]["schemaRef"]
        names = [unique() for _ in range(count)]
        made = [self.api("POST", "catalog/dataSets", json={"name": name, "schemaRef": schema})[0] for name in names]
        self.catch_up("listing_delay_ms")
        yield names
        self.set(latency_ms=0)
        for path in made:
            self.api("DELETE", f"catalog/{path.removeprefix('@/')}")

    def empty(self, table, *arguments):
        return self.load(table, "--empty", *arguments)

    def document(self, kind, id):
        """What is true, from the data folder. Catalog may show it late."""
        return json.loads((self.data / kind / f"{id}.json").read_text())

    def batches(self, dataset):
        batches = [self.document("batches", id) for id in self.document("datasets", dataset.id)["emulator"]["batches"]]
        return [{key: value for key, value in batch.items() if key != "emulator"} for batch in batches]

    def data_batches(self, dataset):
        return [batch for batch in self.batches(dataset) if not batch.get("createdClient", "").startswith("acp_core")]

    def snapshots(self, dataset):
        return self.document("datasets", dataset.id)["emulator"]["snapshots"]

    def statuses(self, dataset):
        return [batch["status"] for batch in self.data_batches(dataset)]

    def compact(self, dataset, status="inactive"):
        self.call("POST", f"emulator/datasets/{dataset.id}/compact", params={"status": status})

    def enable_profile(self, dataset, tag="enabled:true"):
        tags = {**self.document("datasets", dataset.id)["tags"], "unifiedProfile": [tag]}
        self.api("PATCH", f"catalog/dataSets/{dataset.id}", json={"tags": tags})

    def named(self, name):
        return self.api("GET", "catalog/dataSets", params={"name": name})

    def flow_parts(self):
        kinds = ["flows", "targetConnections", "sourceConnections", "connections"]
        return {part["id"] for kind in kinds for part in self.flow_items(kind) if part.get("state") != "deleted"}

    def flow_items(self, kind, **query):
        found = []
        while True:
            page = self.api("GET", f"flowservice/{kind}", params={**query, "continuationToken": len(found)})
            found += page["items"]
            if not page["_links"]["next"]:
                return found

    def files(self, dataset):
        """The Parquet files that are visible, to be read without the connector."""
        own = [batch for batch in self.data_batches(dataset) if "acp_successor" not in batch.get("tags", {})]
        landed = [batch["id"] for batch in own if batch["status"] == "success"]
        return [str(path) for batch in landed for path in sorted((self.data / "files" / batch).iterdir())]

    def stored(self, dataset, column="id"):
        return sorted(value for path in self.files(dataset) for value in pq.read_table(path)[column].to_pylist())

    def stored_by_batch(self, dataset):
        """The ids in each batch that is visible."""
        folders = dict.fromkeys(os.path.dirname(path) for path in self.files(dataset))
        return [pq.read_table(folder)["id"].to_pylist() for folder in folders]

    def event_dataset(self, tenant, fields):
        """An empty ExperienceEvent dataset, made through the registry as a user would."""
        custom = {"properties": {tenant: {"type": "object", "properties": fields}}}
        parts = [{"$ref": "https://ns.adobe.com/xdm/context/experienceevent"}, custom]
        return self.dataset_of({"allOf": parts})

    def dataset_of(self, definition):
        """An empty dataset with a new schema."""
        name = unique()
        schema = self.api("POST", "schemaregistry/tenant/schemas", json={"title": name, **definition})
        made = self.api("POST", "catalog/dataSets", json={"name": name, "schemaRef": {"id": schema["$id"]}})
        self.catch_up("listing_delay_ms")
        return Dataset(made[0].rsplit("/")[-1], name, "")

    def ad_hoc_dataset(self, **types):
        """An empty ad hoc dataset that another tool has made, and its namespace."""
        fields = {"type": "object", "properties": {name: {"type": kind} for name, kind in types.items()}}
        parts = [{"$ref": "https://ns.adobe.com/xdm/data/adhoc"}, {"properties": {"_adhoc": fields}}]
        made = self.api("POST", "schemaregistry/tenant/classes", json={"title": unique(), "allOf": parts})
        return self.dataset_of({"allOf": [{"$ref": made["$id"]}]}), made["meta:datasetNamespace"]
