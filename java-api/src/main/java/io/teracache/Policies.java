package io.teracache;

import io.teracache.internal.Native;
import io.teracache.internal.NativeLibrary;

/**
 * The library's decisions, for TeraCache's own plugin. The questions are no part of the API, and
 * change between releases. Any thread may ask, in a JVM with or without an H2.
 */
public final class Policies {
  private Policies() {}

  /**
   * Answers a question of {@code agent/src/jni/policy_calls/}. Both are JSON.
   *
   * @throws IllegalArgumentException with the cause and the remedy, if it has no answer
   */
  public static String ask(String question) throws UnavailableException {
    NativeLibrary.load();
    return Native.ask(question);
  }
}
