// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;

/** What the core remembers of one Spark session. */
public final class CoreSession extends Handle {
  public CoreSession(long handle) {
    super(handle);
  }

  /** `schema` is the user's, if there is one. A catalog's table gets every field of its schema. */
  public Replies.Loaded load(Requests.Settings sources, Opaque schema, boolean isOfCatalog) {
    return call(new TypeReference<Replies.Loaded>() { }, "load", sources, schema, isOfCatalog);
  }
}
