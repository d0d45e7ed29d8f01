package com.adobe.platform.query.session;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.lang.ref.WeakReference;
import org.apache.spark.sql.SparkSession;

/**
 * The sources of one read or write as they were at its start, and as its session has them now. The core keeps the
 * first, and takes renewed credentials from the second. They hold secrets, so they are never printed.
 */
public final class BoundSources {
  private final Sources sources;
  /** Weak, since a clean-up that waits for its session's loads to go must not keep that session alive. */
  private final WeakReference<SparkSession> session;
  private final ObjectNode first;
  private ObjectNode latest;
  private ObjectNode both;

  BoundSources(Sources sources, SparkSession session, boolean isSessionAssumed) {
    this.sources = sources;
    this.session = new WeakReference<>(session);
    latest = sources.in(session);
    first = latest.deepCopy().put("conf_is_unsure", isSessionAssumed);
    both = first;
  }

  /** The core's `Sources`. The same object is given again until something in the session changes. */
  public synchronized JsonNode json() {
    SparkSession living = session.get();
    ObjectNode now = living == null ? latest : sources.in(living);
    if (!now.equals(latest)) {
      latest = now;
      both = first.deepCopy().set("latest", now);
    }
    return both;
  }
}
