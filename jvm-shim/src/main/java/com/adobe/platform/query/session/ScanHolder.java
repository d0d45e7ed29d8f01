package com.adobe.platform.query.session;

import com.adobe.platform.query.jni.generated.CoreScan;
import java.util.List;
import java.util.stream.Collectors;

/** A scan, or one partition of a scan, as a search of a frame's plan finds it. */
public interface ScanHolder {
  /** The core's scan, with the credentials that its sessions have now. */
  CoreScan renewed();

  /** The core's handles for some scans. They are valid for as long as their holders are held. */
  static List<Long> handles(List<? extends ScanHolder> holders) {
    return holders.stream().map(holder -> holder.renewed().id()).collect(Collectors.toList());
  }
}
