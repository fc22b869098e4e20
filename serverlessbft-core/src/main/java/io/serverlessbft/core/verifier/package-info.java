/**
 * The verifier: it serves executors' reads, matches their reports, applies slots in order and
 * answers clients. It also watches the head, so that nothing blocks the log.
 */
@NullMarked
package io.serverlessbft.core.verifier;

import org.jspecify.annotations.NullMarked;
