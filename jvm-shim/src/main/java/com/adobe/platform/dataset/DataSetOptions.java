package com.adobe.platform.dataset;

/** The keys of the older format. */
public final class DataSetOptions {
  private DataSetOptions() { }

  public static String orgId() { return "orgId"; }
  public static String userToken() { return "userToken"; }
  public static String serviceToken() { return "serviceToken"; }
  public static String serviceApiKey() { return "serviceApiKey"; }
  public static String batchId() { return "batchId"; }
  public static String sandboxName() { return "sandboxName"; }
  public static String sandboxId() { return "sandboxId"; }
}
