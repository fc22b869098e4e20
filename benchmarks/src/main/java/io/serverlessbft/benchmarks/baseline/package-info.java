/**
 * Plain PBFT with execution on the nodes, which the paper compares with. It has only the normal
 * case: no journal, no view change and no resending.
 */
@NullMarked
package io.serverlessbft.benchmarks.baseline;

import org.jspecify.annotations.NullMarked;
