"""A script that flattens an SBML file's submodels: `python _flatten.py SOURCE TARGET`.

It runs in a process of its own, since libSBML can crash on a faulty file. It prints any reason.
"""

import sys

if __name__ == "__main__":
    import libsbml

    document, options = libsbml.readSBMLFromFile(sys.argv[1]), libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    if document.convert(options) == libsbml.LIBSBML_OPERATION_SUCCESS:
        libsbml.writeSBMLToFile(document, sys.argv[2])
    else:
        for number in range(document.getNumErrors()):
            print(document.getError(number).getMessage().strip().splitlines()[-1])
