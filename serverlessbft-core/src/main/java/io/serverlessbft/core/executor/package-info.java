/**
 * The executor's logic (X1 to X6), with no thread, clock or I/O of its own: a driver asks an {@link
 * io.serverlessbft.core.executor.Execution} what to do next.
 */
@NullMarked
package io.serverlessbft.core.executor;

import org.jspecify.annotations.NullMarked;
