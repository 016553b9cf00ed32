// Package access tests who may do what, through a secure daemon on loopback.
package access
