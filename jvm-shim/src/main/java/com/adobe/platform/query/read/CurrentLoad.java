package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.session.BoundSources;
import com.fasterxml.jackson.databind.JsonNode;

/** The core's `Load`, with the credentials that its session has now. It holds secrets, so it is never printed. */
public final class CurrentLoad {
  private final BoundSources sources;
  private String json;
  private JsonNode renewedFrom;

  CurrentLoad(BoundSources sources, String json) {
    this.sources = sources;
    this.json = json;
  }

  /** Another load that the core has made from this one. */
  public CurrentLoad derived(String other) {
    return new CurrentLoad(sources, other);
  }

  /** For the calls that make no request, and so need no valid token. */
  synchronized String lastKnown() {
    return json;
  }

  public synchronized String get() {
    JsonNode now = sources.json();
    if (now != renewedFrom && now.has("latest")) {
      json = Handle.CORE.call("renew", "load", Json.raw(json), "sources", now).toString();
      renewedFrom = now;
    }
    return json;
  }
}
