/**
 * The one structural rule: a role is a state machine that takes events and asks for effects. Also
 * the small bounded structures that all roles use.
 */
@NullMarked
package io.serverlessbft.core.machine;

import org.jspecify.annotations.NullMarked;
