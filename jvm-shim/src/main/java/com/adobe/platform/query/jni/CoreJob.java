package com.adobe.platform.query.jni;

import java.util.List;

/** The driver's side of a write in the core: one method for each variant of `JobCall`. */
public final class CoreJob implements AutoCloseable {
  private final Handle handle;

  public CoreJob(Requests.Write write) {
    handle = Handle.open(Handle.Kind.JOB, write);
  }

  /** What the tasks of the next attempt need, or null if there is nothing to write. */
  public Replies.Assignment task() {
    return handle.call(Replies.Assignment.class, "task");
  }

  public void renew(Opaque sources) {
    handle.call("renew", "sources", sources);
  }

  /** Takes a {@link Requests.Claim}. Gives the batch to upload to, or null if the files have landed before. */
  public String claim(Opaque claim) {
    return handle.call(String.class, "claim", "claim", claim);
  }

  /** The milliseconds that a task must wait before it sends so many rows to an inlet. */
  public long permit(int rows) {
    return handle.call(Long.class, "permit", "rows", rows);
  }

  /** False means that the tasks must run again. */
  public boolean commit(List<Opaque> files) {
    return handle.call(Boolean.class, "commit", "files", files);
  }

  /** Undoes what is not committed. Gives what the user must know beside the failure itself, or null. */
  public String abort() {
    return handle.call(String.class, "abort");
  }

  /** The keys to announce when the write has ended. */
  public String[] changes() {
    return handle.call(String[].class, "changes");
  }

  @Override
  public void close() {
    handle.close();
  }
}
