/**
 * What the public classes and TeraCache's Spark plugin are built from. Nothing here is part of the
 * API, and it changes between releases.
 */
package io.teracache.internal;
