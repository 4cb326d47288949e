package io.teracache.internal;

import java.lang.System.Logger.Level;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Logs each warning of the Java API once. Any thread may call it. */
public final class Warnings {
  private static final Set<String> GIVEN = ConcurrentHashMap.newKeySet();

  private Warnings() {}

  public static void once(String message) {
    if (GIVEN.add(message)) {
      System.getLogger("io.teracache.TeraCache").log(Level.WARNING, message);
    }
  }
}
