package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.Broadcasts;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.session.Invalidation;
import java.util.Collection;
import java.util.Collections;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;

/** What one `load()` found, and the output of the remote jobs that have run for that load. */
public final class LoadedSource implements Invalidation.Remembering {
  private final BoundSources sources;
  private final CurrentLoad load;
  private final String name;
  private final StructType schema;
  private final Map<String, String> properties;
  private final boolean takesSteps;
  private final boolean takesPlans;
  private final boolean isGoverned;
  private final Set<String> dependsOn;
  private final Set<String> refreshes;
  private final Long jobSeconds;
  private final Jobs jobs;
  private volatile boolean stale;

  public LoadedSource(BoundSources sources, StructType given, boolean isOfCatalog) {
    Replies.Loaded reply = Core.load(sources.now(), Opaque.ofSchema(given), isOfCatalog);
    this.sources = sources;
    load = new CurrentLoad(sources, reply.load);
    name = reply.name;
    schema = reply.schema.asSchema();
    properties = reply.properties;
    takesSteps = reply.takesSteps;
    takesPlans = reply.takesPlans;
    isGoverned = reply.isGoverned;
    if (isGoverned) {
      Policies.noteUse();
    }
    jobSeconds = reply.jobSeconds;
    dependsOn = new HashSet<>(reply.dependsOn);
    refreshes = new HashSet<>(reply.refreshes);
    // A refresh also reaches a load that names no dataset.
    String own = UUID.randomUUID().toString();
    dependsOn.add(own);
    refreshes.add(own);
    jobs = reply.lineage == null ? new Jobs() : EarlierLoads.jobsFor(this, reply.lineage);
    Invalidation.watch(this);
  }

  private LoadedSource(LoadedSource other, Opaque json) {
    load = other.load.derived(json);
    sources = other.sources;
    name = other.name;
    schema = other.schema;
    properties = other.properties;
    takesSteps = other.takesSteps;
    takesPlans = other.takesPlans;
    isGoverned = other.isGoverned;
    jobSeconds = other.jobSeconds;
    dependsOn = other.dependsOn;
    refreshes = other.refreshes;
    jobs = new Jobs();
  }

  /** This source by a route that can follow snapshots. */
  LoadedSource forStream() {
    return new LoadedSource(this, Core.forStream(load.get()));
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

  public Map<String, String> properties() {
    return properties;
  }

  /** Whether the session needs our rules: to push whole plans, or to judge them. */
  public boolean needsRules() {
    return takesPlans || isGoverned;
  }

  boolean isGoverned() {
    return isGoverned;
  }

  public ScanBuilder newScanBuilder() {
    if (jobSeconds != null) {
      Broadcasts.allow(jobSeconds);
    }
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
  public boolean dependsOn(Collection<String> keys) {
    return !Collections.disjoint(dependsOn, keys);
  }

  @Override
  public void markStale() {
    stale = true;
    jobs.forget();
  }

  boolean isStale() {
    return stale;
  }

  Jobs jobs() {
    return jobs;
  }

  /** This source, or after a change, a new load of the same dataset with the columns that Spark already knows. */
  public LoadedSource current() {
    return stale ? new LoadedSource(sources, schema, false) : this;
  }
}
