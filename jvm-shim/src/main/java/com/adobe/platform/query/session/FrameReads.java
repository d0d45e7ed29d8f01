package com.adobe.platform.query.session;

import com.adobe.platform.query.jni.generated.CoreScan;
import java.util.List;
import java.util.stream.Collectors;

/** What a frame reads of the platform: whether an overwrite depends on its own target, and whose labels count. */
public final class FrameReads {
  /** A scan, or one partition of a scan. */
  public interface Reader {
    /** The core's scan, with the credentials that its sessions have now. */
    CoreScan renewed();
  }

  private FrameReads() { }

  /** The core's handles for some readers. They are valid for as long as the readers are held. */
  public static List<Long> handles(List<? extends Reader> readers) {
    return readers.stream().map(reader -> reader.renewed().id()).collect(Collectors.toList());
  }
}
