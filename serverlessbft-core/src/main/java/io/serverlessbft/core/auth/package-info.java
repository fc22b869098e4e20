/**
 * Who said what (section A): the members of an epoch, the checks of everything signed, and the MACs
 * on messages.
 */
@NullMarked
package io.serverlessbft.core.auth;

import org.jspecify.annotations.NullMarked;
