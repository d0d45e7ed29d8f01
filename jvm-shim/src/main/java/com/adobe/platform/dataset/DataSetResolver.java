package com.adobe.platform.dataset;

/** Both formats read every dataset with either one's options, so there is nothing to look up. */
public final class DataSetResolver {
  DataSetResolver() { }

  public DataSetResolver credentials(Object unused) {
    return this;
  }

  public String resolveDataSetFormat(String datasetId) {
    return "com.adobe.platform.query";
  }
}
