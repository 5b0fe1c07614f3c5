package command

func sortCommands() family { return family{} }
