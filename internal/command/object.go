package command

func objectCommands() family { return family{} }
