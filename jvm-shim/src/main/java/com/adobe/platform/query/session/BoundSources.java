package com.adobe.platform.query.session;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Requests;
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
  /** Frozen, to tell a change by. */
  private Opaque latest;
  private Requests.Settings both;

  BoundSources(Sources sources, SparkSession session, boolean isSessionAssumed) {
    this.sources = sources;
    this.session = new WeakReference<>(session);
    latest = Opaque.of(sources.in(session));
    both = latest.as(Requests.Settings.class);
    both.confIsUnsure = isSessionAssumed;
  }

  /** Sources that are already the core's JSON. They follow no session, so nothing renews them. */
  public BoundSources(Opaque fixed) {
    sources = null;
    session = new WeakReference<>(null);
    latest = fixed;
    both = fixed.as(Requests.Settings.class);
  }

  /** The sources at the start, and once something in the session has changed, those of now as well. */
  public synchronized Requests.Settings now() {
    SparkSession living = session.get();
    Opaque now = living == null ? latest : Opaque.of(sources.in(living));
    if (!now.text().equals(latest.text())) {
      latest = now;
      both = Opaque.of(both).as(Requests.Settings.class);
      both.latest = now.as(Requests.Settings.class);
    }
    return both;
  }
}
