package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.PlanSearch;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;

/** What a frame reads of the platform: whether an overwrite depends on its own target, and whose labels count. */
public final class FrameReads {
  /** A scan, or one partition of a scan. */
  public interface Reader {
    Requests.Read asRead();

    /** The scans of single loads that this stands for. */
    List<? extends Part> parts();
  }

  /** A scan of one load. */
  public interface Part {
    Requests.Use asUse();
  }

  private FrameReads() { }

  /** One entry for each scan and partition behind the frame. */
  public static List<Requests.Read> of(Dataset<?> frame) {
    return PlanSearch.find(frame, Reader.class).stream().map(Reader::asRead).collect(Collectors.toList());
  }

  /** One entry for each scan of a load behind the frame. */
  public static List<Requests.Use> uses(Dataset<?> frame) {
    return parts(PlanSearch.find(frame, Reader.class)).stream().map(Part::asUse).collect(Collectors.toList());
  }

  /** Equal scans of one load count once. */
  public static Set<Part> parts(List<Reader> readers) {
    return readers.stream().flatMap(reader -> reader.parts().stream()).collect(Collectors.toSet());
  }
}
