package com.adobe.platform.query.jni;

/** The core's connection to a Python that takes Arrow batches: one method for each variant of `OutletCall`. */
public final class CoreOutlet implements AutoCloseable {
  private final Handle handle;

  public CoreOutlet(String socket) {
    handle = Handle.open(Handle.Kind.OUTLET, socket);
  }

  /** Reads one partition into the socket. */
  public void send(Requests.ReadTask task) {
    handle.call("send", "task", task);
  }

  @Override
  public void close() {
    handle.close();
  }
}
