package io.teracache;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** One sample of the measurements that divide DRAM, and any heap resize that followed. */
public final class Reading implements Serializable {
  private static final long serialVersionUID = 2;

  /** Why the ordinary Java heap was given another size. */
  public enum Reason {
    /** The live objects left too little free heap, or the program asked for more. */
    SHORT,
    /** Collections and spills cost more than the cache would lose. */
    COLLECTIONS,
    /** Waiting for cached pages cost more time than a smaller heap would add to GC. */
    WAITS
  }

  // A reading carries its layout, since it is sent to a driver that may not have the agent.
  private final Layout layout;
  private final double[] values;
  private final Reason reason;

  private Reading(Layout layout, double[] values) {
    this.layout = layout;
    this.values = values;
    int move = (int) get("reason");
    this.reason = move < 0 ? null : Layout.of("move").constant(Reason.class, move);
  }

  /**
   * The readings after a time, as {@link H2#readingsAfter} gives them, but also in a JVM whose H2
   * has only the byte space.
   */
  public static List<Reading> after(double seconds) {
    Layout layout = Layout.of("reading");
    double[] all = Native.readings(seconds);
    List<Reading> readings = new ArrayList<>();
    for (int at = 0, each = layout.names().size(); at < all.length; at += each) {
      readings.add(new Reading(layout, Arrays.copyOfRange(all, at, at + each)));
    }
    return readings;
  }

  private double get(String name) {
    return values[layout.indexOf(name)];
  }

  /** The time of the reading, from the start of H2. */
  public double seconds() {
    return get("seconds");
  }

  /** What the budget left for the cache's pages. */
  public long dr2Bytes() {
    return (long) get("dr2_bytes");
  }

  /** All figures, by their names in the report: seconds as doubles, and the rest as longs. */
  public Map<String, Number> figures() {
    Map<String, Number> figures = new LinkedHashMap<>();
    for (String name : layout.names()) {
      double value = get(name);
      figures.put(name, name.endsWith("seconds") ? (Number) value : (Number) (long) value);
    }
    figures.keySet().removeAll(List.of("moved_to", "reason"));
    return figures;
  }

  /** Why the Java heap was then given another size, if it was. */
  public Optional<Reason> reason() {
    return Optional.ofNullable(reason);
  }

  /** The size that the Java heap was then given, or 0. */
  public long movedTo() {
    return (long) get("moved_to");
  }
}
