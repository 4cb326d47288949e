package io.teracache.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;

/**
 * Names the counters in an array from the agent, or the codes of an enum, in the agent's order.
 * Each layout is defined once, in {@code agent/src/jni/layouts.rs}. Any thread may use it.
 */
public record Layout(List<String> names) implements Serializable {
  private static final Map<String, Layout> KNOWN = new ConcurrentHashMap<>();

  /** Gets the named layout from the agent. The native library must be loaded. */
  public static Layout of(String layout) {
    return KNOWN.computeIfAbsent(layout, name -> new Layout(List.of(Native.layout(name))));
  }

  public int indexOf(String name) {
    int index = names.indexOf(name);
    if (index < 0) {
      throw new IllegalStateException(
          "TeraCache's library has no " + name + "; take it and the jar from one dist/");
    }
    return index;
  }

  /** Returns the code whose name is the constant's name in lower case. */
  public int codeOf(Enum<?> constant) {
    return indexOf(constant.name().toLowerCase(Locale.ROOT));
  }

  /** The constant that is named after a code. */
  public <E extends Enum<E>> E constant(Class<E> type, int code) {
    return Enum.valueOf(type, names.get(code).toUpperCase(Locale.ROOT));
  }

  /** Cuts numbers into rows of this layout. */
  public List<Row> rows(long[] numbers) {
    return IntStream.range(0, numbers.length / names.size())
        .mapToObj(row -> new Row(this, numbers, row * names.size()))
        .toList();
  }

  /** One row of counters, which begins at index {@code start} of {@code numbers}. */
  public record Row(Layout layout, long[] numbers, int start) {
    public long get(String name) {
      return numbers[start + layout.indexOf(name)];
    }
  }
}
