/**
 * Delivery drones that share parcels and offload their route planning, while parts of the cluster
 * fail.
 */
@NullMarked
package io.serverlessbft.examples.dronefleet;

import org.jspecify.annotations.NullMarked;
