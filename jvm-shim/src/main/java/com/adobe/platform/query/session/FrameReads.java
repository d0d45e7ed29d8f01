package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.PlanSearch;
import com.adobe.platform.query.jni.Requests;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;

/** What a frame reads of the platform, by which an overwrite knows whether it depends on its own target. */
public final class FrameReads {
  /** A scan, or one partition of a scan. */
  public interface Reader {
    Requests.Read asRead();
  }

  private FrameReads() { }

  /** One entry for each scan and partition behind the frame. */
  public static List<Requests.Read> of(Dataset<?> frame) {
    return PlanSearch.find(frame, Reader.class).stream().map(Reader::asRead).collect(Collectors.toList());
  }
}
