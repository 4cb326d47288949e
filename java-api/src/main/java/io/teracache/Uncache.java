package io.teracache;

import java.lang.annotation.Documented;
import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/** Calls {@link TeraCache#uncache} when a method has returned. See {@link Cache}. */
@Documented
@Retention(RetentionPolicy.RUNTIME)
@Target(ElementType.METHOD)
public @interface Uncache {
  /** The group, as for {@link Cache#value}. */
  String value() default "";
}
