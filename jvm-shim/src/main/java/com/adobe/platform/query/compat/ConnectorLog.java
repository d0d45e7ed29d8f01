package com.adobe.platform.query.compat;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The one logger of the shim and the library. Users know it by the format's name. */
public final class ConnectorLog {
  public static final Logger LOG = LoggerFactory.getLogger("com.adobe.platform.query");

  private ConnectorLog() { }
}
