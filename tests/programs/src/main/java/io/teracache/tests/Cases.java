package io.teracache.tests;

/** Runs one static method, named as {@code Class.method}. It passes by returning. */
public final class Cases {
  private Cases() {}

  public static void main(String[] args) throws ReflectiveOperationException {
    String[] name = args[0].split("\\.");
    Class.forName("io.teracache.tests." + name[0]).getDeclaredMethod(name[1]).invoke(null);
  }
}
