package com.adobe.platform.query.jni;

/** One task's writer in the core: one method for each variant of `WriterCall`, and two that need no JSON. */
public final class CoreWriter implements AutoCloseable {
  private final Handle handle;

  public CoreWriter(Requests.WriteTask task) {
    handle = Handle.open(Handle.Kind.WRITER, task);
  }

  /** Takes `UnsafeRow`s, each after its length. */
  public void write(byte[] block, int length) {
    Native.write(handle.id(), block, length);
  }

  /** Ends the rows, and gives the files that wait in the spool. */
  public Opaque[] finish() {
    return handle.call(Opaque[].class, "finish");
  }

  public void upload(String batch) {
    handle.call("upload", "batch", batch);
  }

  public long[] counters() {
    return Native.counters(handle.id());
  }

  @Override
  public void close() {
    handle.close();
  }
}
