// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.fasterxml.jackson.core.type.TypeReference;

/** The core's connection to a Python that takes Arrow batches. */
public final class CoreOutlet extends Handle {
  public CoreOutlet(long handle) {
    super(handle);
  }

  /** Reads one partition into the socket. */
  public void send(Requests.ReadTask task) {
    call(new TypeReference<Void>() { }, "send", task);
  }
}
