package com.adobe.platform.query.session;

import org.apache.spark.sql.SparkSession;

/**
 * The session whose identity a table uses: the one that loaded it, whichever later plans a query on it.
 *
 * <p>On Spark 3.5, `load()` may run while another session is active. If no mark tells the right one, the owner is only
 * assumed until the table is first used, since Spark does activate the session that runs a query.
 */
public final class Owner {
  /** The owning session, or null if all that is known is that the active session is not the owner. */
  private SparkSession session;
  private boolean isAssumed;

  private Owner(SparkSession session, boolean isAssumed) {
    this.session = session;
    this.isAssumed = isAssumed;
  }

  public static Owner of(SparkSession session) {
    return new Owner(session, false);
  }

  /** The owner of a table that a format is asked for, by these options. */
  public static Owner ofLoad(Sources sources) {
    SparkSession active = SparkSession.active();
    if (!SessionState.isLoadBlind(active)) {
      return of(active);
    }
    SparkSession origin = SessionState.origin(sources, active);
    return new Owner(origin, origin == null || sources.option(SessionState.ID_OPTION) == null);
  }

  public synchronized SparkSession session() {
    return session == null ? SparkSession.active() : session;
  }

  public synchronized BoundSources bind(Sources sources) {
    return new BoundSources(sources, session, isAssumed);
  }

  /** Called when a query uses the table. True means that another session was assumed, whose loads are of no use. */
  public synchronized boolean confirm() {
    SparkSession active = SparkSession.active();
    boolean wasWrong = isAssumed && (session == null || SessionState.of(session) != SessionState.of(active));
    session = wasWrong ? active : session;
    isAssumed = false;
    return wasWrong;
  }

  public String id() {
    return SessionState.of(session()).id();
  }
}
