package com.adobe.platform.query;

/** A failure of the connector. Its message names the cause and the cure, and holds no secret. */
public final class QSException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  /** What went wrong. The names are those of the core's own kinds. */
  public enum Kind {
    Usage, Auth, NotFound, Exists, Unavailable, Timeout, Service, Data, Cancelled, Io, Internal, Conflict, Unsupported
  }

  private final Kind kind;

  public QSException(Kind kind, String message) {
    super(message);
    this.kind = kind;
  }

  public Kind kind() {
    return kind;
  }
}
