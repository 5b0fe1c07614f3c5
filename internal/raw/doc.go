// Package raw holds the project's uses of package unsafe, each behind a safe function.
package raw
