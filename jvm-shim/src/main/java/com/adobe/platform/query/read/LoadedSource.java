package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.session.Invalidation;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.util.RawValue;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;

/** What one `load()` found, and the output of the remote jobs that have run for it. */
public final class LoadedSource implements Invalidation.Remembering {
  private final BoundSources sources;
  private final CurrentLoad load;
  private final String name;
  private final StructType schema;
  private final boolean takesSteps;
  private final Set<String> dependsOn;
  private final Set<String> refreshes;
  private final Jobs jobs = new Jobs();
  private volatile boolean stale;

  public LoadedSource(BoundSources sources, StructType given, boolean comments) {
    RawValue wanted = Json.raw(given == null ? null : given.json());
    JsonNode reply = Handle.CORE.call("load", "sources", sources.json(), "schema", wanted, "comments", comments);
    this.sources = sources;
    load = new CurrentLoad(sources, reply.get("load").toString());
    name = reply.get("name").asText();
    schema = Json.schema(reply.get("schema"));
    takesSteps = reply.get("takes_steps").asBoolean();
    dependsOn = Json.texts(reply.get("depends_on"));
    refreshes = Json.texts(reply.get("refreshes"));
    // A refresh also reaches a load that names no dataset.
    String own = UUID.randomUUID().toString();
    dependsOn.add(own);
    refreshes.add(own);
    Invalidation.watch(this);
  }

  private LoadedSource(LoadedSource other, String json) {
    load = other.load.derived(json);
    sources = other.sources;
    name = other.name;
    schema = other.schema;
    takesSteps = other.takesSteps;
    dependsOn = other.dependsOn;
    refreshes = other.refreshes;
  }

  /** This source by a route that can follow snapshots. */
  LoadedSource forStream() {
    return new LoadedSource(this, call("for_stream").toString());
  }

  CurrentLoad load() {
    return load;
  }

  public String name() {
    return name;
  }

  public StructType schema() {
    return schema;
  }

  public ScanBuilder newScanBuilder() {
    DatasetScanBuilder builder = new DatasetScanBuilder(this);
    return takesSteps ? builder : new ColumnScanBuilder(builder);
  }

  /** The keys that a refresh of this source announces. */
  public Set<String> refreshes() {
    return refreshes;
  }

  Set<String> dependencies() {
    return dependsOn;
  }

  @Override
  public boolean dependsOn(Set<String> keys) {
    return !Collections.disjoint(dependsOn, keys);
  }

  @Override
  public void markStale() {
    stale = true;
    jobs.forget();
  }

  Jobs jobs() {
    return jobs;
  }

  /** This source, or after a change, a new load of it with the columns that Spark already knows. */
  public LoadedSource current() {
    return stale ? new LoadedSource(sources, schema, false) : this;
  }

  /** Makes a call whose first argument is this source. */
  JsonNode call(String call, Object... arguments) {
    List<Object> all = new ArrayList<>(Arrays.asList("load", Json.raw(load.get())));
    Collections.addAll(all, arguments);
    return Handle.CORE.call(call, all.toArray());
  }
}
