package com.adobe.platform.token;

import com.adobe.platform.query.QSEnvironment;
import com.adobe.platform.query.QSOption;

/** The credentials that Spark's configuration and the environment hold. What is not set is "", which means unset. */
public final class ClientContext {
  private static final ClientContext INSTANCE = new ClientContext();

  private ClientContext() { }

  public static ClientContext getClientContext() {
    return INSTANCE;
  }

  /** With a client secret, this is a token fetched for it. */
  public String getUserToken() {
    return QSEnvironment.credential(QSOption.userToken());
  }

  public String getServiceToken() {
    return QSEnvironment.credential(QSOption.serviceToken());
  }

  public String getOrgId() {
    return QSEnvironment.credential(QSOption.imsOrg());
  }

  public String getApiKey() {
    return QSEnvironment.credential(QSOption.apiKey());
  }

  public String getSandboxName() {
    return QSEnvironment.credential(QSOption.sandboxName());
  }

  public String getSandboxId() {
    return QSEnvironment.credential(QSOption.sandboxId());
  }
}
