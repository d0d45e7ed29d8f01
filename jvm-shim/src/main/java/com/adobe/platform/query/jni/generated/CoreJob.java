// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;
import java.util.List;

/** The driver's side of a write. */
public final class CoreJob extends Handle {
  public CoreJob(long handle) {
    super(handle);
  }

  /** What the tasks of the next attempt need, unless there is nothing to write. */
  public Replies.Assignment task() {
    return call(new TypeReference<Replies.Assignment>() { }, "task");
  }

  /** What plans call the dataset. */
  public String name() {
    return call(new TypeReference<String>() { }, "name");
  }

  /** Where the frame has a field of the dataset, by its position at each level, unless the frame lacks it. */
  public List<Integer> locate(List<String> path, Opaque ty) {
    return call(new TypeReference<List<Integer>>() { }, "locate", path, ty);
  }

  public void renew(Requests.Settings sources) {
    call(new TypeReference<Void>() { }, "renew", sources);
  }

  public Replies.Answer answer(Requests.Question question) {
    return call(new TypeReference<Replies.Answer>() { }, "answer", question);
  }

  /** False means that the tasks must run again. */
  public boolean commit(List<Opaque> files) {
    return call(new TypeReference<Boolean>() { }, "commit", files);
  }

  /** Undoes what is not committed. Gives what the user must know beside the failure itself, if anything. */
  public String abort() {
    return call(new TypeReference<String>() { }, "abort");
  }

  /** Whether rows may have landed although the tasks have failed. */
  public boolean keepsSentRows() {
    return call(new TypeReference<Boolean>() { }, "keeps_sent_rows");
  }

  /** The keys to announce when the write has ended. */
  public List<String> changes() {
    return call(new TypeReference<List<String>>() { }, "changes");
  }
}
