package com.adobe.platform.query;

import com.adobe.platform.query.write.Sink;

/** Spark makes this by reflection for each write, as a format that {@link Sink} names. It is not for users. */
public final class BatchSink extends Sink { }
