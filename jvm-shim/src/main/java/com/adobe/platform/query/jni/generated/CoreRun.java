// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;

/** The making of a scan's partitions. Closing it cancels any remote job that still runs. */
public final class CoreRun extends Handle {
  public CoreRun(long handle) {
    super(handle);
  }

  /** `outcome` is that of the last errand, if there was one. */
  public Replies.Progress next(Opaque outcome) {
    return call(new TypeReference<Replies.Progress>() { }, "next", outcome);
  }
}
