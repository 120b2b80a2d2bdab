// Coatcheck is a reverse proxy that gives any HTTP backend server-side sessions.
package main

import (
	"os"

	"coatcheck/internal/cli"
)

func main() { os.Exit(cli.Main()) }
