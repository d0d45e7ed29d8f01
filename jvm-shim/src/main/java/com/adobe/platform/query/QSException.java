package com.adobe.platform.query;

import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** A failure of the connector. Its message names the cause and the cure, and holds no secret. */
public final class QSException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  /** What went wrong. The names are those of the core's own kinds. */
  public enum Kind {
    Usage, Auth, NotFound, Exists, Unavailable, Timeout, Service, Data, Cancelled, Io, Internal, Conflict, Unsupported
  }

  private final Kind kind;
  private final TreeMap<String, String> facts;

  public QSException(Kind kind, String message) {
    this(kind, message, Collections.emptyMap());
  }

  public QSException(Kind kind, String message, Map<String, String> facts) {
    super(message);
    this.kind = kind;
    this.facts = new TreeMap<>(facts);
  }

  /** The failure itself or the first of its causes that is a `QSException`, since Spark wraps a task's. Else null. */
  public static QSException find(Throwable failure) {
    Set<Throwable> seen = Collections.newSetFromMap(new IdentityHashMap<>());
    for (Throwable cause = failure; cause != null && seen.add(cause); cause = cause.getCause()) {
      if (cause instanceof QSException) {
        return (QSException) cause;
      }
    }
    return null;
  }

  public Kind kind() {
    return kind;
  }

  /** Whether the same program may succeed later, as after an outage, a timeout or a race with another writer. */
  public boolean isRetryable() {
    return Boolean.parseBoolean(facts.get("retryable"));
  }

  /** Whether a write may have added or removed rows. If so, only one with an idempotency key is safe to repeat. */
  public boolean mayHaveLanded() {
    return Boolean.parseBoolean(facts.get("mayHaveLanded"));
  }

  /** The id of the request that failed, which Adobe's support asks for, or null. */
  public String requestId() {
    return facts.get("requestId");
  }

  /** The id of Query Service's job, or null. */
  public String jobId() {
    return facts.get("jobId");
  }

  /** The id of the write's batch, or null. */
  public String batchId() {
    return facts.get("batchId");
  }

  /** Those five by name, for a log or an alert. An id that is not known is left out. */
  public Map<String, String> facts() {
    return new TreeMap<>(facts);
  }
}
