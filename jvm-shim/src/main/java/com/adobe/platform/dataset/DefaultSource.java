package com.adobe.platform.dataset;

/** Adobe's older format, `com.adobe.platform.dataset`. The core knows its keys, and takes the path as the id. */
public final class DefaultSource extends com.adobe.platform.query.DefaultSource {
}
