/** Turns a party of an in-memory cluster into a flooder. */
@NullMarked
package io.serverlessbft.benchmarks.flood;

import org.jspecify.annotations.NullMarked;
