package io.teracache.internal.jvm;

import io.teracache.H2;
import io.teracache.UnavailableException;
import java.nio.file.Path;

/** Starts H2 in the directory that its argument names, for {@code teracache doctor}. */
final class DoctorProbe {
  private DoctorProbe() {}

  private static boolean holds(String fact) {
    return HeapSize.fact(fact).getAsLong() != 0;
  }

  public static void main(String[] arguments) {
    try {
      H2.start(Path.of(arguments[0]));
      System.out.println(holds("reserve_is_free") ? "reserve is free" : "reserve has a cost");
      System.out.println(holds("runtime_tells_h1") ? "runtime tells H1" : "runtime tells all");
    } catch (UnavailableException e) {
      System.out.println(e.getMessage());
      System.exit(1);
    }
  }
}
