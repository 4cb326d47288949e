/**
 * Internal classes behind the public API and TeraCache's Spark plugin. Nothing here is part of the
 * API, and anything may change between releases.
 */
package io.teracache.internal;
