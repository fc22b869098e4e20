/**
 * PBFT, and the parts of it that the other built-in protocols share: journaled promises, the view
 * change and signed commits.
 */
@NullMarked
package io.serverlessbft.core.consensus.pbft;

import org.jspecify.annotations.NullMarked;
