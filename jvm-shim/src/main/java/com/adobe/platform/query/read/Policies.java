package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.session.FrameReads;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Has the core judge a plan's scans together, once, if any of them has a `marketing-action`. */
public final class Policies {
  private static volatile boolean areInUse;

  private Policies() { }

  static void noteUse() {
    areInUse = true;
  }

  /** Whether any load of this process has had the option. Until then, no plan needs to be searched. */
  public static boolean areInUse() {
    return areInUse;
  }

  public static void judge(List<FrameReads.Reader> readers) {
    Set<FrameReads.Part> plan = FrameReads.parts(readers);
    List<DatasetScan> governed = readers.stream().flatMap(reader -> reader.parts().stream())
        .map(DatasetScan.class::cast).filter(DatasetScan::isGoverned).collect(Collectors.toList());
    if (!governed.stream().allMatch(scan -> scan.isAllowedWith(plan))) {
      Core.judge(plan.stream().map(FrameReads.Part::asUse).collect(Collectors.toList()));
      governed.forEach(scan -> scan.noteAllowedWith(plan));
    }
  }

  /** For a scan that is about to read, in case no rule has seen its plan, as for each step of a stream. */
  static void judgeAlone(DatasetScan scan) {
    judge(Collections.singletonList(scan));
  }
}
