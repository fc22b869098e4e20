/**
 * Estimates throughput where this machine has too few cores, from counted operations and their
 * measured costs.
 */
@NullMarked
package io.serverlessbft.benchmarks.model;

import org.jspecify.annotations.NullMarked;
