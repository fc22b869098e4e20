/** A spawner of your own, which is all that a new cloud needs. */
@NullMarked
package io.serverlessbft.examples.customspawner;

import org.jspecify.annotations.NullMarked;
