// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.fasterxml.jackson.core.type.TypeReference;

/** A dataset that a remote job has made. */
public final class CoreTemporary extends Handle {
  public CoreTemporary(long handle) {
    super(handle);
  }

  /** Whether nothing can read the dataset any more. */
  public boolean isUnused() {
    return call(new TypeReference<Boolean>() { }, "is_unused");
  }

  /** Deletes the dataset, with the credentials that `sources` have now. */
  public void remove(Requests.Settings sources) {
    call(new TypeReference<Void>() { }, "remove", sources);
  }
}
