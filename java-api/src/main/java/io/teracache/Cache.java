package io.teracache;

import java.lang.annotation.Documented;
import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/**
 * Passes what a method returns through {@link TeraCache#cache}. It takes effect in a JVM that was
 * started with {@code -javaagent:teracache-api.jar}.
 */
@Documented
@Retention(RetentionPolicy.RUNTIME)
@Target(ElementType.METHOD)
public @interface Cache {
  /** The group's name. The default group is the method's first argument, or else its class. */
  String value() default "";
}
