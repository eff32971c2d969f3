// Package child ties a program, and all that it starts, to this process.
package child
