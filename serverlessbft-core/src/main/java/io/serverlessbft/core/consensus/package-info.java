/** The built-in consensus protocols, by name. */
@NullMarked
package io.serverlessbft.core.consensus;

import org.jspecify.annotations.NullMarked;
