package io.teracache;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** What the sensors that divide the DRAM read at one moment, and any move that followed. */
public final class Reading implements Serializable {
  private static final long serialVersionUID = 1;

  /** Why the ordinary Java heap was given another size. */
  public enum Reason {
    /** Its live objects left too little room, or the program asked for more. */
    SHORT,
    /** Collections and spills cost more than the cache would lose. */
    COLLECTIONS,
    /** Waits for pages cost more than the collector would lose. */
    WAITS
  }

  /** In the agent's order. The size of a move and the number of its reason follow. */
  private static final List<String> NAMES =
      List.of(
          "seconds",
          "dr1_bytes",
          "live_bytes",
          "dr2_bytes",
          "held_bytes",
          "tasks",
          "collections",
          "cycles",
          "pause_seconds",
          "concurrent_seconds",
          "spilled_bytes",
          "major_faults",
          "read_bytes",
          "prefetched_bytes",
          "stall_seconds",
          "paging_seconds");

  private final double[] values;

  private Reading(double[] values) {
    this.values = values;
  }

  static List<Reading> decode(double[] all) {
    List<Reading> readings = new ArrayList<>();
    for (int at = 0, each = NAMES.size() + 2; at < all.length; at += each) {
      readings.add(new Reading(Arrays.copyOfRange(all, at, at + each)));
    }
    return readings;
  }

  /** Its time, from the start of H2. */
  public double seconds() {
    return values[0];
  }

  /** The size of the ordinary Java heap. */
  public long dr1Bytes() {
    return (long) values[1];
  }

  /** What the budget left for the cache's pages. */
  public long dr2Bytes() {
    return (long) values[3];
  }

  /** All figures, by their names in the report: seconds as doubles, and the rest as longs. */
  public Map<String, Number> figures() {
    Map<String, Number> figures = new LinkedHashMap<>();
    for (String name : NAMES) {
      double value = values[figures.size()];
      figures.put(name, name.endsWith("seconds") ? (Number) value : (Number) (long) value);
    }
    return figures;
  }

  /** Why the Java heap was then given another size, if it was. */
  public Optional<Reason> reason() {
    int number = (int) values[NAMES.size() + 1];
    return number == 0 ? Optional.empty() : Optional.of(Reason.values()[number - 1]);
  }

  /** That size, or 0. */
  public long movedTo() {
    return (long) values[NAMES.size()];
  }
}
