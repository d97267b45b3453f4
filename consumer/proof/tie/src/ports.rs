//! The library has several ways to give a port and to read one, where the model has one of each.

use fastrand::Rng;
use stanch::{Element, Handle, Machine, Metered, Port, PortError};

/// The bundle's row for a name of the policy.
pub fn find<'m>(machine: &Machine<'m>, name: &str) -> Option<Port<'m>> {
    machine.verified().bundle().ports().find(|port| port.name == name)
}

/// Gives an input or a state in any one way, before the run.
pub fn give(machine: &mut Metered<'_>, name: &str, values: &[i64], rng: &mut Rng) {
    let handle = machine.port(name).expect("a port of the policy");
    let port = find(machine, name);
    assert_eq!(handle.is_used(), port.is_some());
    assert_eq!(machine.port_bytes(handle), None, "bytes to read before the run");
    let Some(Port { element, .. }) = port else {
        assert_eq!(machine.port_bytes_mut(handle), None);
        return assert_eq!(machine.set_input(name, values), Err(PortError::Unavailable));
    };
    assert_eq!(machine.port_bytes_mut(stale(handle)), None);
    let bytes = pack(element, values);
    let fill = |place: Option<&mut [u8]>| {
        let mut bytes = bytes.iter();
        place.expect("an input").fill_with(|| bytes.next().copied().unwrap_or(0));
    };
    match rng.u32(..6) {
        0 | 1 => fill(machine.port_bytes_mut(handle)),
        2 => fill(machine.input_bytes(name)),
        3 => machine.set_input_bytes(name, &bytes).expect("bytes that fit"),
        4 if element == Element::F32 => {
            let floats = Vec::from_iter(values.iter().map(|&bits| f32::from_bits(bits as u32)));
            machine.set_input_f32(name, &floats).expect("floats that fit");
        }
        _ => machine.set_input(name, values).expect("values that fit"),
    }
}

/// The values of an output or a state, if the run has finished. Every way must find the same.
pub fn take(machine: &mut Metered<'_>, name: &str) -> Option<Vec<i64>> {
    let handle = machine.port(name)?;
    assert_eq!(machine.port_bytes_mut(handle), None, "bytes to fill after the run");
    let values = machine.values(name).map(Vec::from_iter);
    let bytes = values.as_ref().zip(find(machine, name)).map(|(it, port)| pack(port.element, it));
    assert_eq!(machine.port_bytes(handle), bytes.as_deref());
    assert_eq!(machine.port_bytes(stale(handle)), None);
    assert_eq!(machine.output_bytes(name), bytes.as_deref());
    values
}

/// A gate, an output and too many values are refused. That must leave an input as one that was not given.
pub fn give_wrongly(machine: &mut Metered<'_>, name: &str) {
    let Some(port) = find(machine, name) else { return };
    let wanted = port.size.max(1) as usize;
    let refusal = if port.kind.is_input() {
        PortError::WrongLength { wanted }
    } else {
        PortError::Unavailable
    };
    assert_eq!(machine.set_input(name, &vec![1; wanted + 1]), Err(refusal));
}

/// The handle of a port that has this one's index, and another name.
pub fn stale(handle: Handle) -> Handle {
    assert_eq!(Handle::from_bits(handle.bits()), handle);
    Handle::from_bits(handle.bits() ^ 1)
}

fn pack(element: Element, values: &[i64]) -> Vec<u8> {
    let size = element.size() as usize;
    values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(size)).collect()
}
