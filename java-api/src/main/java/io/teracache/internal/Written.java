package io.teracache.internal;

import io.teracache.Refusal;
import java.util.Iterator;

/**
 * What a writer leaves. Its caller has to end the lease.
 *
 * @param block all that was written to H2
 * @param refusal why that is only the first part, or else null
 * @param rest the records, the pieces of bytes or the batches that follow that part
 */
public record Written<T>(Lease block, Refusal refusal, Iterator<T> rest) {}
