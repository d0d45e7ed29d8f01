package com.adobe.platform.query;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.util.RawValue;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.spark.sql.types.StructType;

/** What one `load()` found, and the output of the remote jobs that have run for it. */
final class LoadedSource {
  /** The core's `Source`. It holds credentials, so it is never printed. */
  private final String json;
  private final String name;
  private final StructType schema;
  private final Map<String, AtomicReference<JsonNode>> outputs = new ConcurrentHashMap<>();

  LoadedSource(JsonNode sources, StructType given, boolean comments) {
    RawValue wanted = Json.raw(given == null ? null : given.json());
    JsonNode reply = Handle.CORE.call("load", "sources", sources, "schema", wanted, "comments", comments);
    json = reply.get("source").toString();
    name = reply.get("name").asText();
    schema = Json.schema(reply.get("schema"));
  }

  String json() {
    return json;
  }

  String name() {
    return name;
  }

  StructType schema() {
    return schema;
  }

  /** Makes a call whose first argument is this source. */
  JsonNode call(String call, Object... arguments) {
    List<Object> all = new ArrayList<>(Arrays.asList("source", Json.raw(json)));
    Collections.addAll(all, arguments);
    return Handle.CORE.call(call, all.toArray());
  }

  /** Runs a remote job, unless one with this SQL has succeeded before. */
  JsonNode output(String sql) {
    AtomicReference<JsonNode> output = outputs.computeIfAbsent(sql, key -> new AtomicReference<>());
    synchronized (output) {
      if (output.get() == null) {
        output.set(RemoteJob.run(this, sql));
      }
      return output.get();
    }
  }
}
