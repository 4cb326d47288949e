package io.teracache;

/** Thrown when H2 cannot run in this JVM. The message names the cause and the remedy. */
public final class UnavailableException extends Exception {
  private static final long serialVersionUID = 1;

  public UnavailableException(String message) {
    super(message);
  }
}
