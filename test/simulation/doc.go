// Package simulation runs the real controller and agents, on a fake clock, against cells that fail and operators
// who meddle. It checks the guards on the writes that reach the cells, and that no lasting fault stays hidden.
//
// A seed decides the site and what befalls it. It does not decide the order of goroutines or the agents' waits
// to reconnect, so a seed that fails once may need -count to fail again.
package simulation
