// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;
import java.util.List;

/** One `load()`, with the remote jobs that have run for it. */
public final class CoreLoad extends Handle {
  public CoreLoad(long handle) {
    super(handle);
  }

  /** Takes the credentials that `sources` have now. */
  public void renew(Requests.Settings sources) {
    call(new TypeReference<Void>() { }, "renew", sources);
  }

  /** Whether a change with one of these keys makes the load stale. */
  public boolean dependsOn(List<String> changes) {
    return call(new TypeReference<Boolean>() { }, "depends_on", changes);
  }

  public boolean isStale() {
    return call(new TypeReference<Boolean>() { }, "is_stale");
  }

  /** A scan of everything. */
  public Opaque newScan(String zone) {
    return call(new TypeReference<Opaque>() { }, "new_scan", zone);
  }

  public Replies.Pushed push(Opaque scan, Requests.Step step) {
    return call(new TypeReference<Replies.Pushed>() { }, "push", scan, step);
  }

  public Replies.Settled settle(Opaque scan) {
    return call(new TypeReference<Replies.Settled>() { }, "settle", scan);
  }

  /** The same source by a route that can follow snapshots. */
  public Replies.Loaded forStream() {
    return call(new TypeReference<Replies.Loaded>() { }, "for_stream");
  }

  public Opaque firstOffset() {
    return call(new TypeReference<Opaque>() { }, "first_offset");
  }

  public Opaque lastOffset() {
    return call(new TypeReference<Opaque>() { }, "last_offset");
  }

  public Opaque nextOffset(Opaque start, Opaque bound, Integer most) {
    return call(new TypeReference<Opaque>() { }, "next_offset", start, bound, most);
  }

  /** The most snapshots that one trigger may read, if there is a limit. */
  public Integer snapshotsPerTrigger() {
    return call(new TypeReference<Integer>() { }, "snapshots_per_trigger");
  }

  /** The scan of what a stream gained between two offsets. */
  public Opaque increment(Opaque scan, Opaque start, Opaque end) {
    return call(new TypeReference<Opaque>() { }, "increment", scan, start, end);
  }

  /** Deletes what the load's jobs have left. Nothing may read that afterwards. */
  public void discardJobs() {
    call(new TypeReference<Void>() { }, "discard_jobs");
  }
}
