// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;
import java.util.List;

/** One task's writer. Its rows come through `Native.write`. */
public final class CoreWriter extends Handle {
  public CoreWriter(long handle) {
    super(handle);
  }

  /** Takes the whole of a reader's batch, by its handle. */
  public void writeColumns(long batch) {
    call(new TypeReference<Void>() { }, "write_columns", batch);
  }

  /** Ends the rows, and gives the files that wait in the spool. */
  public List<Opaque> finish() {
    return call(new TypeReference<List<Opaque>>() { }, "finish");
  }

  public void upload(String batch) {
    call(new TypeReference<Void>() { }, "upload", batch);
  }
}
