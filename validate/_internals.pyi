from ._pages._plain import plain as plain
