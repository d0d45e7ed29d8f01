package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.BoundSources;

/** The core's `Load`, with the credentials that its session has now. It holds secrets, so it is never printed. */
public final class CurrentLoad {
  private final BoundSources sources;
  private Opaque json;
  private Requests.Settings renewedFrom;

  CurrentLoad(BoundSources sources, Opaque json) {
    this.sources = sources;
    this.json = json;
    renewedFrom = sources.atStart();
  }

  /** Another load that the core has made from this one. */
  public CurrentLoad derived(Opaque other) {
    return new CurrentLoad(sources, other);
  }

  /** For the calls that make no request, and so need no valid token. */
  synchronized Opaque lastKnown() {
    return json;
  }

  public synchronized Opaque get() {
    Requests.Settings now = sources.now();
    if (now != renewedFrom) {
      json = Core.renew(json, now);
      renewedFrom = now;
    }
    return json;
  }
}
