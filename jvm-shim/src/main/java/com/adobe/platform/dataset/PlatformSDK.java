package com.adobe.platform.dataset;

/** The way in which some recipes choose their format. */
public final class PlatformSDK {
  private PlatformSDK() { }

  public static DataSetResolver resolve() {
    return new DataSetResolver();
  }
}
