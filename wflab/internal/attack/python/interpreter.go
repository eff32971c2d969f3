package python

import "os"

// Variable names an interpreter to use in place of searching for one.
const Variable = "WFLAB_PYTHON"

// Candidates lists the interpreters to try. The system's often has the packages
// that the first on PATH lacks.
func Candidates() []string {
	if chosen := os.Getenv(Variable); chosen != "" {
		return []string{chosen}
	}
	return []string{"python3", "/usr/bin/python3", "python"}
}

// Named is how an error names an interpreter.
func Named(interpreter string) string {
	if interpreter == os.Getenv(Variable) {
		return Variable + "=" + interpreter
	}
	return interpreter
}
