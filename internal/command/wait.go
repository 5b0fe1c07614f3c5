package command

func waitCommands() family { return family{} }
